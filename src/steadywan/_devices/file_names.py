"""The files of a plan's nodes."""

import re
from collections import Counter
from collections.abc import Collection
from hashlib import sha256

_LONGEST_NAME = 60


def file_names(nodes: Collection[str], suffix: str) -> dict[str, str]:
    """A file name for each node: its own where that is safe in any shell and file system."""
    folded = Counter(name.lower() for name in nodes)
    names = {}
    for name in nodes:
        stem = re.sub(r"^[.-]|[^A-Za-z0-9_.-]", "_", name)[:_LONGEST_NAME]
        if stem != name or not stem or folded[name.lower()] > 1:
            stem += "+" + sha256(name.encode(errors="replace")).hexdigest()[:12]
        names[name] = stem + suffix
    return names
