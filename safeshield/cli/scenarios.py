"""``safeshield scenarios``."""


def run() -> None:
    """List the built-in scenarios."""
    from safeshield.world.layouts import SCENES

    for name, scene in SCENES.items():
        print(f"{name:<10} {scene.__doc__}")
