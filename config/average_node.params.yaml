# Every parameter of average_node, at its default. Those behind a # are examples, or for a fixed
# fleet. Copy this file, edit it, and pass it with --params-file or params_file:=.
# The sensor's topic is no parameter: use -r input:=TOPIC. See docs/parameters.md.
/**:
  ros__parameters:
    # the namespace in which the fleet's agents meet; one for each quantity
    fleet: /ratio_consensus

    # the ROS domain on which it meets the fleet, if not its own
    # fleet_domain: 17

    # how it finds the fleet, if not as its own nodes find each other
    fleet_discovery: ""

    # what to average of the input: a number, an array or a message of numbers
    field: data

    # the input's message type; if empty, that of its publisher
    input_type: ""

    # what each reading is multiplied by, such as 0.01 for a driver that counts to 100
    scale: 1.0

    # a reading below this, after scale, is invalid
    # input_min: -40.0

    # a reading above this, after scale, is invalid
    # input_max: 80.0

    # whether to leave out readings that are marked invalid, repeated or unlike the fleet's
    check_input: true

    # what is averaged; if empty, the input's topic and field
    quantity: ""

    # the frame of a position; if empty, that of the first; any, to not compare
    position_frame: ""

    # the agent's name in the fleet; for a robot, its namespace or else its host's name
    # name: robot1

    # its value; in live rounds, the shape that an input must have
    # value: [0.0, 0.0, 0.0]

    # how much its value counts
    weight: 1.0

    # its two-way links; in an open fleet, auto lets it pick them
    neighbours: auto

    # agents that it only listens to
    # in_neighbours: [robot2]

    # agents that it only sends to
    # out_neighbours: [robot3]

    # how far the result may be from the true average, in each component
    # tolerance: 0.01

    # what a round makes of its members' values
    statistic: mean

    # the period of an angle, such as 360, which makes the mean circular; 0 is none
    wrap: 0.0

    # whether every agent must take part, or agents may come and go
    membership: open

    # seconds from one round's start to the next one's; without it, a single run
    interval: 1.0

    # whether its value counts until an input comes
    use_initial_values: false

    # the fewest members that a result counts
    quorum: 2

    # seconds for which an input counts; 0 is for ever, and auto follows a robot's sensor
    max_age: auto

    # seconds of silence after which a neighbour counts as gone
    timeout: 2.0

    # whether interval, max_age and timeout are in the simulated seconds of /clock
    follow_clock: false

    # seconds between iterations on ROS; 0 is as fast as messages allow
    period: 0.02

    # the protocol; live rounds need robust
    protocol: robust

    # how an agent shares out its mass; tree needs robust
    mixing: tree

    # an upper bound on the graph's diameter, which is checked
    # diameter: discover

    # the most iterations of a run or a round
    # max_iterations: 1000000

    # the longest emulated delay of its edges, in iterations
    max_delay: 0
