"""`transport: udp`: the fleet's own datagrams on plain sockets, with no ROS and no DDS.

| File        | Job                                                                     |
|-------------|-------------------------------------------------------------------------|
| `transport` | joins the parts below to the interface of a transport                   |
| `protocol`  | finds the other processes, and checks each datagram. It does no I/O.    |
| `directory` | keeps what is known of each process, and forgets the silent ones        |
| `replays`   | refuses a datagram that has come before                                 |
| `allowance` | limits what an agent sends because others have asked for it             |
| `reports`   | carries an agent's reports to `watch`                                   |
| `sockets`   | has the ports and the interfaces                                        |
| `peers`     | looks up the hosts of `fleet_peers`, and picks the addresses to try     |
| `fleet`     | reads the settings and the key                                          |

A *run* is one open transport, known by a random number. A robot that restarts keeps its id, and has
a new run.
"""
