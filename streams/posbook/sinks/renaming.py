"""Publishing on a server with folders: a temporary name, a check of the size, and a rename."""

import posixpath
from abc import ABC, abstractmethod
from collections.abc import Callable

from posbook.sinks import names
from posbook.sinks.remote import Source, undo


class RenamingConnection(ABC):
    """This connection creates a file by uploading it under a temporary name and renaming it.

    It avoids fsspec's `exists`, `isdir` and `makedirs`, which take any failure for "not there".
    """

    @abstractmethod
    def size_of(self, path: str) -> int | None:
        """Return a file's size, or None only if the server says that there is no such file."""

    @abstractmethod
    def download(self, path: str, size_bytes: int, take: Callable[[bytes], None]) -> None:
        """Pass a file's bytes to `take`, a block at a time."""

    @abstractmethod
    def close(self) -> None:
        """Close the connection, without waiting for the server."""

    @abstractmethod
    def _upload(self, path: str, source: Source) -> None: ...

    @abstractmethod
    def _rename(self, old: str, new: str) -> None: ...

    @abstractmethod
    def _remove(self, path: str) -> None: ...

    @abstractmethod
    def _has_folder(self, folder: str) -> bool: ...

    @abstractmethod
    def _make_folder(self, folder: str) -> None: ...

    @abstractmethod
    def _names_in(self, folder: str) -> list[str]: ...

    def create(self, path: str, source: Source) -> None:
        """Create a whole file, and any folder above it. Raise FileExistsError if the name is taken."""
        folder, name = posixpath.split(path)
        self._make_folders(folder)
        temporary = posixpath.join(folder, names.temporary_name(name))
        try:
            self._upload(temporary, source)
            if (size_bytes := self.size_of(temporary)) != source.size_bytes:
                raise OSError(f"the server holds {size_bytes or 0} of the {source.size_bytes} bytes that were sent")
            # Asked again after the upload, because most FTP servers, and some SFTP servers, rename over a file.
            if self.size_of(path) is not None:
                raise FileExistsError(f"{name} is already there")
            if not self._won(lambda: self._rename(temporary, path), lambda: self.size_of(path) is not None):
                raise FileExistsError(f"{name} is already there")
        except Exception as error:
            undo(error, lambda: self._remove(temporary))
            raise

    def names_in(self, folder: str) -> list[str]:
        """Return the names in a folder, or none if it is missing."""
        return self._names_in(folder) if self._has_folder(folder) else []

    def clear_leftovers(self, path: str) -> None:
        """Remove the temporary files that a crash left of a file and its manifest."""
        folder, name = posixpath.split(path)
        if self._has_folder(folder):
            for candidate in self._names_in(folder):
                # The server chose this text, so it must not lead out of the folder.
                if names.is_leftover(candidate, name) and "/" not in candidate:
                    self._remove_if_there(posixpath.join(folder, candidate))

    def _remove_if_there(self, path: str) -> None:
        self._won(lambda: self._remove(path), lambda: self.size_of(path) is None)

    def _make_folders(self, folder: str) -> None:
        if folder != "/" and not self._has_folder(folder):
            self._make_folders(posixpath.dirname(folder))
            self._won(lambda: self._make_folder(folder), lambda: self._has_folder(folder))

    @staticmethod
    def _won(action: Callable[[], None], done_by_another: Callable[[], bool]) -> bool:
        """Neither protocol has a code for "another writer came first", so a refusal is followed by a look."""
        try:
            action()
        except Exception as error:
            if isinstance(error, TimeoutError | ConnectionError | EOFError) or not done_by_another():
                raise
            return False
        return True
