"""A seller's public profile, and an application for a contract on the terms that it states."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, Strict, ValidationError, field_validator
from pydantic_core import from_json

from cbmr import limits
from cbmr.errors import Invalid, describe
from cbmr.protocol import signing
from cbmr.protocol.contracts import Party, Terms
from cbmr.protocol.countries import country_codes
from cbmr.protocol.fields import (
    Address,
    Id,
    Input,
    Link,
    Message,
    MinorUnits,
    ShopName,
    Text,
    Token,
    keeps_direction,
    printable,
)
from cbmr.protocol.offers import ToldAudience
from cbmr.protocol.version import PROFILE_PATH, Versioned

ProfileAddress = Annotated[Address, AfterValidator(lambda url: url.removesuffix(PROFILE_PATH))]
"""A seller's address, also if it was given with the profile's path."""


class CategoryRange(Message):
    """One of a seller's main categories. Prices are null if the standing terms hide them."""

    name: Text
    products: Annotated[int, Strict(), Field(ge=1, le=limits.CATALOG_ITEMS)]
    min_price: MinorUnits | None = None
    max_price: MinorUnits | None = None


class Sample(Message):
    item_id: Id
    title: Text | None = None
    price: MinorUnits | None = None
    url: Link | None = None
    image_url: Link | None = None
    category: Text | None = None
    audience: ToldAudience = None


class Profile(Party, Versioned):
    """What a seller says of itself."""

    name: ShopName = Field(description="For people to read.")
    terms: Terms | None = Field(
        None, description="Its standing terms, from its own side. Without them it takes no applications."
    )
    categories: list[CategoryRange] = Field([], max_length=limits.PROFILE_CATEGORIES, description="The largest first.")
    samples: list[Sample] = Field([], max_length=limits.PROFILE_SAMPLES)
    lists: list[ProfileAddress] = Field(
        [], max_length=limits.LISTED_PROFILES, description="The addresses of other sellers that have profiles."
    )

    @field_validator("seller")
    @classmethod
    def _cannot_disguise_the_address(cls, seller: str) -> str:
        """The owner checks the address that stands after this id, which must not be able to turn it around."""
        return keeps_direction(seller)

    @property
    def party(self) -> Party:
        return Party(**{name: getattr(self, name) for name in Party.model_fields})

    @property
    def has_products(self) -> bool:
        return bool(self.categories or self.samples)

    @property
    def is_directory(self) -> bool:
        """Whether it only lists other sellers."""
        return bool(self.lists) and not (self.terms or self.has_products)

    @property
    def is_hub(self) -> bool:
        """Whether it offers to pass on the products of the sellers that it lists."""
        return bool(self.lists and self.terms and self.terms.relay and not self.has_products)


class SignedProfile(Profile):
    signature: str = Field(
        pattern=r"^[A-Za-z0-9_-]{86}$",
        description="By `public_key`, in base64url: the Ed25519 signature of `cbmr profile`, a newline, and all other "
        "members as canonical JSON (RFC 8785).",
    )


class Application(Versioned):
    """The applicant signs the call with the key that its invite names."""

    invite: str = Field(max_length=limits.INVITE_CHARS, description="On the receiver's standing terms, mirrored.")
    profile: Profile = Field(description="The applicant's. It need not be published.")


class Decline(Versioned):
    """`contract` and `secret` are those of the application's invite."""

    contract: Token
    secret: Token


class Noted(Versioned):
    """The call is stored."""


class ProfileChoices(Input):
    """What an owner chooses. The rest of a profile comes from the catalog."""

    terms: Terms | None = Field(None, description="The standing terms. Without them nobody can apply.")
    ships_to: Annotated[list[Id], Field(max_length=limits.COUNTRIES), AfterValidator(country_codes)] = Field(
        [], description="Countries' codes, or `EU`. Empty for everywhere."
    )
    lists: list[ProfileAddress] = Field([], max_length=limits.LISTED_PROFILES, description="Other sellers' addresses.")
    samples: list[Id] = Field(
        [], max_length=limits.PROFILE_SAMPLES, description="Own items. Without any, typical ones are picked."
    )


class StoredProfile(Message):
    """It outlasts a withdrawal, so that partners still know where this seller ships."""

    choices: ProfileChoices
    categories: list[CategoryRange]
    sample_ids: list[str]
    is_published: bool


def _to_sign(members: Mapping[str, Any]) -> bytes:
    # For whole numbers and names in ASCII, this is the form of RFC 8785.
    canonical = json.dumps(members, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return f"cbmr profile\n{canonical}".encode()


def signed(profile: Profile, signer: signing.Signer) -> SignedProfile:
    return SignedProfile(**dict(profile), signature=signer.signature_of(_to_sign(profile.model_dump(mode="json"))))


def verified(body: bytes) -> SignedProfile:
    """The signature is checked over the members as they came, since a newer release may have added some."""
    try:
        members = from_json(body)
        profile = SignedProfile.model_validate(members)
    except ValidationError as error:
        raise Invalid(
            f"its profile is malformed, or from a newer release: {printable(describe(error.errors()))}"
        ) from None
    except ValueError:
        raise Invalid("its answer is not a profile") from None
    del members["signature"]
    if not signing.is_signed(profile.public_key, profile.signature, _to_sign(members)):
        raise Invalid("its profile does not match its signature")
    return profile
