"""Earlier import paths, which programs and pickles still name."""

import sys


def keep_paths(package: str, **moved: str) -> None:
    """Let `package.module` go on meaning `package.folder.module`, for each folder's modules."""
    for folder, names in moved.items():
        for name in names.split():
            module = sys.modules[f"{package}.{name}"] = sys.modules[f"{package}.{folder}.{name}"]
            setattr(sys.modules[package], name, module)
