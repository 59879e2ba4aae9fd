# Sourced by the other scripts. Sets up a virtual environment, with ROS if it can be had, and sets
# $python to its interpreter and $has_ros to yes or no.
cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 2

make_environment() {
    python=$PWD/$1/bin/python
    [ -x "$python" ] && [ -x "$1/bin/pip" ] && return
    python3 -m venv "${@:2}" "$1" || {
        echo "Can't make a virtual environment. On Ubuntu: sudo apt install python3-venv" >&2
        exit 2
    }
}

# Installs once for each set of arguments, and again when setup.py changes.
install() {
    local stamp
    stamp=${python%/bin/python}/installed-$({ echo "$*"; cat setup.py; } | cksum | cut -d' ' -f1)
    [ -e "$stamp" ] && return
    echo "Installing $* into ${python%/bin/python}" >&2
    "$python" -m pip install --quiet "$@" >&2 && touch "$stamp"
}

python3 -c 'import sys; sys.exit(sys.version_info < (3, 10))' || {
    echo "ratio_consensus needs python3, version 3.10 or later." >&2
    exit 2
}

has_ros=no
if [ -n "${ROS_DISTRO:-}" ] || python3 -c 'import rclpy' 2>/dev/null; then
    # The wheels must never be installed over a ROS that is already there.
    make_environment .venv-ros --system-site-packages
    install -e '.[report]' || install -e . || exit 2
else
    make_environment .venv
    install -e '.[ros]' || install -e '.[report]' || install -e . || exit 2
fi
"$python" -c 'import rclpy, std_msgs, diagnostic_msgs' 2>/dev/null && has_ros=yes
true
