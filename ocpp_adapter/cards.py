"""Who may charge. A card's id goes no further than this: the rest of Ampwise sees a keyed digest."""

import hmac
from collections.abc import Iterable


class Cards:
    def __init__(self, key: bytes = b"", allowed: Iterable[str] | None = None) -> None:
        """Without a list, every card may charge."""
        self._key = key
        self._allowed = None if allowed is None else {self.digest(card_id) for card_id in allowed}

    def digest(self, card_id: str) -> str:
        text = card_id.strip().upper()  # OCPP compares them without regard to case
        return hmac.digest(self._key, text.encode(errors="replace"), "sha256").hex()[:24]

    def allows(self, card_id: str) -> bool:
        return self._allowed is None or self.digest(card_id) in self._allowed
