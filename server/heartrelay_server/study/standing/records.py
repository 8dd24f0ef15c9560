"""A dictionary of bytes in the study store."""

from collections.abc import Iterator, MutableMapping

from heartrelay_server.study.store import Store


class Records(MutableMapping[str, bytes]):
    """It writes as part of whichever transaction is open."""

    def __init__(self, store: Store, topic: str) -> None:
        self._store, self._topic = store, topic

    def __getitem__(self, key: str) -> bytes:
        query = "SELECT value FROM records WHERE topic = ? AND key = ?"
        if (row := self._store.execute(query, (self._topic, key)).fetchone()) is None:
            raise KeyError(key)
        return row[0]

    def __setitem__(self, key: str, value: bytes) -> None:
        self._store.execute("REPLACE INTO records VALUES (?, ?, ?)", (self._topic, key, value))

    def __delitem__(self, key: str) -> None:
        query = "DELETE FROM records WHERE topic = ? AND key = ?"
        if not self._store.execute(query, (self._topic, key)).rowcount:
            raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        rows = self._store.execute("SELECT key FROM records WHERE topic = ?", (self._topic,))
        return iter([key for (key,) in rows])

    def __len__(self) -> int:
        query = "SELECT count(*) FROM records WHERE topic = ?"
        return self._store.execute(query, (self._topic,)).fetchone()[0]

    def clear(self) -> None:
        self._store.execute("DELETE FROM records WHERE topic = ?", (self._topic,))

    def snapshot(self) -> dict[str, bytes]:
        query = "SELECT key, value FROM records WHERE topic = ?"
        return dict(self._store.execute(query, (self._topic,)))
