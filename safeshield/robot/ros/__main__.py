"""``python -m safeshield.robot.ros --ros-args --params-file params.yaml``."""

import sys

from safeshield.errors import SafeShieldError

if __name__ == "__main__":
    try:
        from safeshield.robot.ros.node import main
    except ImportError as error:
        sys.exit(f"Error: ROS 2 did not import ({error}). Source its setup.bash first.")
    try:
        main()
    except SafeShieldError as error:
        sys.exit(f"Error: {error}")
