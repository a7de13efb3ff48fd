# For a small differential drive with one laser. Every number is a promise about your robot.
# Metres, seconds and radians.
safeshield:
  ros__parameters:
    version: 1
    radius: 0.2  # Of a circle about the middle of the axle that holds the whole robot.
    max_speed: 0.5
    holonomic: false
    vehicle:  # From `safeshield calibrate`.
      max_acceleration: 1.0
      max_turn_rate: 2.0
      max_turn_acceleration: 4.0
      delay: 0.05
      lag: 0.05
      position_error: 0.01
      tracking_error: 0.04
      max_hold: 0.2  # Set the base's own timeout for commands to this.

    neighbor_speed: 0.0  # It never touches what stands still. Give others' top speed for more.
    blind_sector: 0.0  # How much of the circle the scans leave out.
    least_width: 0.1  # Nothing is thinner.

    scans:
      laser:  # Any name. Add a block for each sensor.
        topic: scan
        mount: [0.0, 0.0, 0.2, 0.0, 0.0, 0.0]  # x, y, z, roll, pitch and yaw, as in the URDF.
        error: 0.02
        angle_error: 0.01
        infinity_is_free: false  # Whether a beam with no return met nothing.

    cmd_vel_in_topic: cmd_vel
    cmd_vel_out_topic: cmd_vel_safe  # Remap the base to take this, and nothing else.
    odom_topic: odom
    stamped_in: true  # TwistStamped, or else Twist.
    stamped_out: true

    rate: 20.0
    command_timeout: 0.25
    odom_timeout: 0.2
    scan_timeout: 0.4
