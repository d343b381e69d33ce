"""What sellers and browsers say to a regulator, and what it signs. docs/reference/protocol.md describes it."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from cbmr import limits
from cbmr.protocol.fields import Digest, Message, Millis, MinorUnits, PublicKey, SellerName, Signed, Token
from cbmr.protocol.version import Versioned

ENROL_PATH = "/enrol"
WITNESS_PATH = "/witness"
TOTALS_PATH = "/totals"
VOUCH_PATH = "/shopper-keys"

# A regulator's name as the recipient of a signed call.
REGULATOR = "regulator"


class Enrolment(Versioned):
    """A seller enrols before it enters a sealed contract."""

    seller: SellerName
    new_key: PublicKey | None = Field(None, description="To replace the key that signs this call.")
    proof: Token | None = Field(None, description="That the caller holds `new_key`, as in the `new_key` message.")


class KeyOf(Versioned):
    public_key: PublicKey


class Witnessed(Message):
    """A booking as a regulator sees it. The sale's id is a hash, and names no item, order or shopper."""

    sale: Digest
    revision: Annotated[int, Strict(), Field(ge=1, le=1_000_000)]
    commission: MinorUnits


class WitnessRequest(Versioned):
    """From the seller that owes the commissions."""

    payee: SellerName
    bookings: list[Witnessed] = Field(min_length=1, max_length=limits.MESSAGES_PER_CALL)


class Countersigned(Witnessed):
    """What a countersignature holds."""

    payer: SellerName
    payee: SellerName


class Countersignatures(Versioned):
    countersignatures: list[Signed] = Field(
        max_length=limits.MESSAGES_PER_CALL,
        description="For each booking, a `Countersigned`, signed as `cbmr-booking`.",
    )


class TotalsRequest(Versioned):
    partner: SellerName


_Sum = Annotated[int, Strict(), Field(ge=-(10**18), le=10**18)]


class Commissions(Versioned):
    """Between two sellers under one regulator, net of refunds, from the side of one of them."""

    earned: _Sum = 0
    owed: _Sum = 0


class ShopperJwk(Message):
    """The public half of a shopper's key."""

    kty: Literal["EC"]
    crv: Literal["P-256"]
    x: PublicKey
    y: PublicKey


class Vouched(Message):
    """What a `shopper_key` holds. The regulator signs it as `cbmr-shopper-key`."""

    jwk: ShopperJwk
    expires_at: Millis
