"""The model's folder: its format, the migrations to it, and writes that leave it whole. See docs/model-format.md."""

from gridnn.storage.folder import locate, locked
from gridnn.storage.model import StoredModel, save, save_status

__all__ = ["StoredModel", "locate", "locked", "save", "save_status"]
