"""The exchanges of a user's own algorithm with its neighbours. Nothing in this folder does I/O.

Read the files in this order:

| File            | Job                                                                   |
|-----------------|-----------------------------------------------------------------------|
| `link`          | has the calls that a program makes                                    |
| `averaging`     | computes an average from posts; `average_call` checks its arguments   |
| `rows`          | makes the rows of a program's log                                     |
| `machine`       | runs the exchanges, with one `Neighbour` for each neighbour           |
| `waits`         | decides when a call has waited long enough                            |
| `neighbour`     | finds out which incarnation of a neighbour is the partner             |
| `partner`       | holds all that is known of that incarnation, and decides when to send |
| `mailboxes`     | keeps the data that goes to one neighbour, and that came from it      |
| `posts`         | does the same for posts, which stay in order                          |
| `delivery`      | cuts that data into pieces, and sends lost pieces again               |
| `silence`       | asks a partner for an answer, and notices when it's dead              |
| `round_trip`    | measures how long an answer takes                                     |
| `pace`          | sends less when the channel is full                                   |
| `session`       | says what this incarnation is at, and remembers earlier sessions      |
| `notices`       | tells the user of faults in how the fleet is set up                   |
| `neighbourhood` | says who the neighbours are                                           |

These words have one meaning throughout:

- An *incarnation* is one run of a program, from opening its link to closing it. A random number
  identifies it, and 0 stands for none.
- A *partner* is the one incarnation of a neighbour with which this incarnation exchanges data.
- An *update* is the data of one call of `send`. A *post* is that of one call of `post`. A *message*
  is either of those, or an exchange's data.
- A message is cut into *pieces*. A *packet* is what goes on the topic: a header, and perhaps a
  *part*, which is one or more pieces of one message.
- A program has *finished* if it ended normally, and not by an exception, Ctrl-C or a crash.
"""
