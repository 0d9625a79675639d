"""Which files in a folder gridnn wrote. It replaces and removes those alone, since the folder may be the user's own."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from gridnn.errors import InputError, listed
from gridnn.files import write_atomically


@dataclass(frozen=True)
class OwnFiles:
    """The files that one command keeps in a folder. A hidden file there lists their names."""

    folder: Path
    listing: str  # that file's name
    unlisted: Collection[str] = ()  # the command's files, if the folder has no listing

    @property
    def names(self) -> set[str]:
        path = self.folder / self.listing
        if not path.exists():
            return set(self.unlisted)
        lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
        return {name for name in lines if not Path(name).anchor and ".." not in Path(name).parts}

    def claim(self, names: Iterable[str]) -> None:
        """Take these names for the command's files. Refuse if somebody else's file has one of them."""
        own = self.names
        wanted = set(names)
        foreign = sorted(name for name in wanted - own if (self.folder / name).exists())
        if foreign:
            raise InputError(
                f"{self.folder} already has {listed(foreign)}, which gridnn did not write and would overwrite. "
                "Move that away, or write to another folder."
            )
        self._list(own | wanted)

    def keep_only(self, names: Iterable[str]) -> None:
        """Remove the command's other files, so that an earlier result cannot pass for the present one."""
        kept = set(names)
        for name in self.names - kept:
            if (self.folder / name).is_file():
                (self.folder / name).unlink()
        self._list(kept)

    def _list(self, names: set[str]) -> None:
        write_atomically(self.folder / self.listing, "".join(f"{name}\n" for name in sorted(names)), durable=False)


def as_file_name(text: str) -> str:
    """Make a title or an option safe within a file's name."""
    return re.sub(r"[^\w.=-]+", "_", text)[:60]
