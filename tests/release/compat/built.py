"""What `run` has built."""

from releases import BUILD

OUR_PYTHON = BUILD / "compat/python/bin/python"


class Built:
    """A release's own programs."""

    def __init__(self, release):
        folder = BUILD / "compat" / (release / "commit").read_text().strip()
        self.skerry = folder / "skerry/skerry"
        self.client = folder / "client"
        self.python = folder / "python/bin/python"
