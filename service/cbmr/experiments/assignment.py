"""Which shoppers are in the holdout. A hash of the id decides, so a larger share only adds shoppers."""

import hashlib


def is_held_out(seller: str, user_id: str, share: float) -> bool:
    lot = hashlib.sha256(f"holdout\n{seller}\n{user_id}".encode()).digest()
    return int.from_bytes(lot[:8]) < share * 2**64
