"""The version of this release, and the names of those that didn't state their own.

setup.py reads `VERSION` from here. ROS needs the version in package.xml too, and a test checks that
the two agree.
"""

VERSION = "0.2.0"

#: Three releases call themselves 0.1.0, and the first has no open fleets. docs/compatibility.md
#: uses these names for the other two.
SECOND_RELEASE, THIRD_RELEASE = "0.1.0 (second)", "0.1.0 (third)"
