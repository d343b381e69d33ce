"""HTTP message signatures (RFC 9421) with Ed25519. A signature's `keyid` is the signer's public key."""

import base64
from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

import httpx
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from http_message_signatures import (
    HTTPMessageSignaturesException,
    HTTPMessageSigner,
    HTTPMessageVerifier,
    HTTPSignatureKeyResolver,
    MappingKeyResolver,
    algorithms,
)

from cbmr.errors import Unauthorized

_COMPONENTS = ("@method", "@target-uri", "content-digest")
_TAG = "cbmr"
_MAX_AGE = timedelta(minutes=4)


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def _decode(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "=")


def new_private_key() -> str:
    return _encode(Ed25519PrivateKey.generate().private_bytes_raw())


class Signer:
    def __init__(self, private_key: str) -> None:
        key = Ed25519PrivateKey.from_private_bytes(_decode(private_key))
        self.public_key = _encode(key.public_key().public_bytes_raw())
        resolver = MappingKeyResolver(public_keys={}, private_keys={self.public_key: key})
        self._signer = HTTPMessageSigner(signature_algorithm=algorithms.ED25519, key_resolver=resolver)

    def sign(self, request: httpx.Request) -> None:
        self._signer.sign(
            request,
            key_id=self.public_key,
            label=_TAG,
            tag=_TAG,
            covered_component_ids=_COMPONENTS,
            body=request.content,
        )


class _KeyIsItsId(HTTPSignatureKeyResolver):
    def resolve_public_key(self, key_id: str) -> Ed25519PublicKey:
        return Ed25519PublicKey.from_public_bytes(_decode(key_id))


class _Verifier(HTTPMessageVerifier):
    max_clock_skew = timedelta(minutes=1)


class _Received(NamedTuple):
    method: str
    url: str
    headers: Mapping[str, str]


_VERIFIER = _Verifier(signature_algorithm=algorithms.ED25519, key_resolver=_KeyIsItsId())


def verify(method: str, url: str, headers: Mapping[str, str], body: bytes) -> str:
    """The public key that signed the call. Whether that key is a partner's is the caller's to judge."""
    try:
        results = _VERIFIER.verify(
            _Received(method, url, headers),
            max_age=_MAX_AGE,
            expect_tag=_TAG,
            require_components=_COMPONENTS,
            body=body,
        )
    except HTTPMessageSignaturesException as error:
        cause = str(error)[:200] or f"it does not match this call to {url}"
        raise Unauthorized(f"Signature: not valid: {cause}") from None
    return str(results[0].parameters["keyid"])
