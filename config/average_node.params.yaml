# This file has every parameter of average_node, at its default. Copy it, edit it, and pass it with
# --params-file, or with params_file:= to robot.launch.py. A parameter that is commented out has no
# default, is best left unset, or is only for a fixed fleet. Its value here is an example.
# The sensor's topic isn't a parameter: set it with -r input:=TOPIC. See docs/reference/parameters.md.
/**:
  ros__parameters:
    # the namespace in which the fleet's agents meet; use one for each quantity
    fleet: /ratio_consensus

    # whether the agents talk on ROS topics, or in UDP datagrams of their own
    transport: ros

    # the ROS domain on which the robots meet, if it isn't the robot's own
    # fleet_domain: 17

    # how to find the other robots; if empty, as the robot's own nodes do
    fleet_discovery: ""

    # with udp, hosts of the fleet to try if the network passes no multicast
    # fleet_peers: [robot1.local, 10.0.0.12]

    # with udp, the only network interface to use; if empty, all
    fleet_interface: ""

    # with udp, a file with a secret that the robots share
    fleet_key: ""

    # the part of the input's message to average: a number, an array or a message
    field: data

    # the input's message type; if empty, the type of the topic's publisher
    input_type: ""

    # the factor for each reading, such as 0.01 for a driver that gives 0 to 100
    scale: 1.0

    # the lowest valid reading, after it is multiplied by scale
    # input_min: -40.0

    # the highest valid reading, after it is multiplied by scale
    # input_max: 80.0

    # whether to leave out readings that are invalid, repeated or on another scale
    check_input: true

    # a name for what is averaged; if empty, it is made from the topic and field
    quantity: ""

    # the frame of positions; if empty, that of the first; 'any' allows all frames
    position_frame: ""

    # the agent's unique name; for average_node, by default its namespace or host name
    # name: robot1

    # the agent's value in a single run, or its initial value in live rounds
    # value: [0.0, 0.0, 0.0]

    # how much the agent's input counts; a weight of 3 counts like three robots
    weight: 1.0

    # the agents that this one talks to; in an open fleet, auto lets it pick them
    neighbours: auto

    # the agents that this one listens to, but doesn't send to
    # in_neighbours: [robot2]

    # the agents that this one sends to, but doesn't listen to
    # out_neighbours: [robot3]

    # how far the result may be from the true average, in each component
    # tolerance: 0.01

    # what a round computes from its members' inputs
    statistic: mean

    # one whole turn, such as 360, if the inputs are angles; otherwise 0
    wrap: 0.0

    # fixed waits for every agent, and open lets agents come and go
    membership: open

    # the seconds from the start of one round to the start of the next
    interval: 1.0

    # whether the parameter value counts as an input until the first real one comes
    use_initial_values: false

    # the fewest members that a result may have; a smaller group gives no result
    quorum: 2

    # the seconds for which an input counts; 0 is for ever, auto follows the sensor
    max_age: auto

    # the shortest silence, in seconds, after which a neighbour can count as gone
    timeout: 2.0

    # whether interval, max_age and timeout are in the simulated seconds of /clock
    follow_clock: false

    # the seconds between iterations, and the least time between repeats of a message
    period: 0.02

    # the version of ratio consensus; live rounds need robust
    protocol: robust

    # whether inputs are shared equally with all neighbours, or collected along a tree
    mixing: tree

    # an upper bound on the graph's diameter; discover lets the agents compute it
    # diameter: discover

    # the number of iterations after which a run or a round gives up
    # max_iterations: 1000000

    # the longest emulated delay of the agent's messages, in iterations
    max_delay: 0
