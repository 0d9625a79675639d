"""A fleet's folder: fleet.json holds its manifest. That of an older format is migrated here, as it is read."""

import json
from dataclasses import asdict
from pathlib import Path

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.storage import fleet4
from gridnn.storage.folder import FORMAT_VERSION
from gridnn.storage.manifest import Entry, Manifest, Plain
from gridnn.storage.model import as_json
from gridnn.storage.replaced import REPLACED

FLEET = "fleet.json"
FIRST_MANIFEST = 5  # the first format in which fleet.json held all


def is_a_fleet(folder: Path) -> bool:
    return (folder / FLEET).exists() or fleet4.has_members(folder)


def read_manifest(folder: Path) -> Manifest:
    """A folder that holds no fleet has an empty manifest."""
    held = _held(folder)
    try:
        version = held.pop("format_version", 0)
        if version < FIRST_MANIFEST:
            return fleet4.manifest_of(folder, held)
        if version <= FORMAT_VERSION:
            members = {series: Entry(**entry) for series, entry in held.pop("members").items()}
            return Manifest(**held, members=members)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise _damaged(folder) from error
    raise InputError(
        f"The fleet in {folder} has the newer format version {version}; this gridnn reads up to {FORMAT_VERSION}. "
        "Upgrade gridnn."
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """The caller must have `locked` the folder, and have read the manifest since."""
    held = _held(folder)
    new = as_json({"format_version": FORMAT_VERSION} | asdict(manifest))
    if held == new:
        return
    if held and held.get("format_version", 0) < FIRST_MANIFEST:
        write_atomically(folder / REPLACED / FLEET, (folder / FLEET).read_bytes())
        fleet4.record_the_pending_forecasts(folder, held)
    for leftover in folder.glob(f".{FLEET}.*.partial"):
        leftover.unlink()
    write_atomically(folder / FLEET, json.dumps(new, indent=1) + "\n")


def _held(folder: Path) -> Plain:
    try:
        return dict(json.loads((folder / FLEET).read_bytes()))
    except FileNotFoundError:
        return {}
    except (OSError, RecursionError, TypeError, ValueError) as error:
        raise _damaged(folder) from error


def _damaged(folder: Path) -> InputError:
    return InputError(f"{folder / FLEET} is damaged. Restore a copy; or remove it, and train the fleet again.")
