"""A real sshd on each test host, and one host that can log in to them all."""

import shutil
import subprocess

from .hosts import address
from .requirements import lacking

_SERVER = """\
ListenAddress {address}
HostKey {folder}/host_key
AuthorizedKeysFile {folder}/user_key.pub
PasswordAuthentication no
StrictModes no
PidFile none
"""
_CLIENT = """\
IdentityFile {folder}/user_key
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile {folder}/known_hosts
"""


def serve_ssh(hosts, servers, laptop, folder):
    """Start the servers with keys of their own. The laptop's `ssh` gets the settings for them."""
    if not (shutil.which("ssh") and (sshd := shutil.which("sshd"))):
        lacking("hosts", "this test needs openssh-client and openssh-server")
    for key in ("host_key", "user_key"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True
        )
    (folder / "known_hosts").write_text(f"* {(folder / 'host_key.pub').read_text()}")
    (folder / "ssh_config").write_text(_CLIENT.format(folder=folder))
    # Each host has its own mounts, so the machine's files stay as they are.
    hosts.shell(laptop, f"mount --bind {folder}/ssh_config /etc/ssh/ssh_config")
    for host in servers:
        config = folder / f"sshd_config{host}"
        config.write_text(_SERVER.format(address=address(host), folder=folder))
        hosts.shell(host, "mount -t tmpfs own /run; mkdir -m 755 /run/sshd")
        server = hosts.start(host, sshd, "-D", "-e", "-f", config)
        server.until(lambda server=server: "listening" in server.err)
