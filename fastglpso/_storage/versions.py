"""The version of each method, as checkpoints and studies record it."""

# Raise a method's number when its state or its results change. `auto` then goes on from the stable
# section of an old checkpoint, and any other needs a migration.
# A method that is not listed is at 1, and so is any in a file that names none.
_VERSIONS = {"auto": 3}


def method_version(method: str) -> int:
    return _VERSIONS.get(method, 1)
