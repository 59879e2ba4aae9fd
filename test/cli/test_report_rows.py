"""`report` on a bag of programs that use `Neighbours`."""

import json

from support.bags import rewrite

from ratio_consensus.wire.cdr import TEXT, pack_bytes, pack_text

PACKET = ("/x/agent_a/exchange/agent_b", "std_msgs/msg/UInt8MultiArray", 0, pack_bytes(b"6"))


def row(namespace, time, **values):
    text = json.dumps({"agent": "a", "time": time, **values})
    return f"{namespace}/agent_a/log", TEXT, time, pack_text(text)


def test_the_csv_has_the_rows_of_one_namespace(processes, tmp_path):
    bag = rewrite(tmp_path / "bag", [PACKET, row("/y", 1, other=1), row("/x", 2, error=0.5)])
    child = processes.cli("report", bag, "--csv", "rows.csv").finish()
    assert (tmp_path / "rows.csv").read_text() == "agent,time,error\na,2,0.5\n"
    assert "--namespace picks among /y, /x" in child.err
    assert "give only --csv" in processes.cli("report", bag, "--json").finish(2).err


def test_a_bag_of_packets_alone_says_how_to_get_rows(processes, tmp_path):
    bag = rewrite(tmp_path / "bag", [PACKET])
    assert "Call link.log" in processes.cli("report", bag, "--csv", "rows.csv").finish(2).err
    assert not (tmp_path / "rows.csv").exists()
