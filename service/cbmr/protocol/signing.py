"""HTTP message signatures (RFC 9421) with Ed25519. A signature's `keyid` is the signer's public key.

The library checks every signature, so that one reader decides who is calling. Ours always have one form, and are
written as plain text: signing through the library would make a slate that asks a partner cost a fifth more.
"""

import base64
import hashlib
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, unquote

import httpx
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from http_message_signatures import (
    HTTPMessageSignaturesException,
    HTTPMessageVerifier,
    HTTPSignatureKeyResolver,
    algorithms,
)

from cbmr.errors import Invalid, Unauthorized

_RECIPIENT = "cbmr-recipient"
_COMPONENTS = ("@method", "@target-uri", "content-digest", _RECIPIENT)
_TAG = "cbmr"
_MAX_AGE = timedelta(minutes=4)


def encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def decode(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "==")


def new_private_key() -> str:
    return encode(Ed25519PrivateKey.generate().private_bytes_raw())


class Signer:
    """Signs calls with one private key.

    >>> mugs, url = Signer(new_private_key()), "https://teas.example/peer-messages"
    >>> headers = mugs.sign(url, b"{}", recipient="teas")
    >>> verify("POST", url, headers, b"{}", own_name="teas") == mugs.public_key
    True
    """

    def __init__(self, private_key: str) -> None:
        self._key = key = Ed25519PrivateKey.from_private_bytes(decode(private_key))
        self.public_key = encode(key.public_key().public_bytes_raw())

    def sign(self, url: str, body: bytes, recipient: str) -> dict[str, str]:
        """The headers of a POST."""
        headers = {
            "content-digest": f"sha-256=:{base64.b64encode(hashlib.sha256(body).digest()).decode()}:",
            # The address alone would not do: a partner could give another seller's as its own.
            _RECIPIENT: quote(recipient, safe=""),
        }
        covered = {"@method": "POST", "@target-uri": url, **headers}
        names = " ".join(f'"{name}"' for name in covered)
        parameters = f'({names});created={int(time.time())};keyid="{self.public_key}";alg="ed25519";tag="{_TAG}"'
        base = "\n".join(f'"{name}": {value}' for name, value in [*covered.items(), ("@signature-params", parameters)])
        signature = base64.b64encode(self._key.sign(base.encode())).decode()
        return headers | {"signature-input": f"{_TAG}={parameters}", "signature": f"{_TAG}=:{signature}:"}

    def prove(self, holder: str, recipient: str) -> str:
        """Shows that the holder has this key, and is not naming another seller's."""
        return self.signature_of(_proven(holder, recipient))

    def signature_of(self, text: bytes) -> str:
        """The text's first line must say what it is, so that it cannot pass for another that this key signs."""
        return encode(self._key.sign(text))


signer = lru_cache(maxsize=32)(Signer)


class Callee(NamedTuple):
    name: str
    url: str
    signer: Signer
    """Signs with the key that this seller holds for us, which during a rotation may be our previous one."""


def _proven(holder: str, recipient: str) -> bytes:
    return f"cbmr key\n{holder}\n{recipient}".encode()


def is_signed(public_key: str, signature: str, text: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(decode(public_key)).verify(decode(signature), text)
    except (InvalidSignature, ValueError):
        return False
    return True


def check_proof(public_key: str, proof: str, holder: str, recipient: str) -> None:
    if not is_signed(public_key, proof, _proven(holder, recipient)):
        raise Invalid("proof: not a signature by public_key")


class _KeyIsItsId(HTTPSignatureKeyResolver):
    def resolve_public_key(self, key_id: str) -> Ed25519PublicKey:
        return Ed25519PublicKey.from_public_bytes(decode(key_id))


class _Verifier(HTTPMessageVerifier):
    max_clock_skew = timedelta(minutes=1)


class _Received(NamedTuple):
    method: str
    url: str
    headers: Mapping[str, str]


_VERIFIER = _Verifier(signature_algorithm=algorithms.ED25519, key_resolver=_KeyIsItsId())


def verify(method: str, url: str, headers: Mapping[str, str], body: bytes, own_name: str) -> str:
    """The public key that signed the call. Whether that key is a partner's is the caller's to judge."""
    # A caller signs the address as it sends it: with the host in lower case, and without a default port.
    if (as_sent := _as_sent(url)) != url:
        with suppress(Unauthorized):
            return _verify(method, as_sent, headers, body, own_name)
    return _verify(method, url, headers, body, own_name)


@lru_cache(maxsize=64)
def _as_sent(url: str) -> str:
    try:
        return str(httpx.URL(url))
    except httpx.InvalidURL:
        return url


def _verify(method: str, url: str, headers: Mapping[str, str], body: bytes, own_name: str) -> str:
    if "signature" in headers and _RECIPIENT not in headers:
        raise Unauthorized("Cbmr-Recipient: missing; name the receiver in this header, and sign it too")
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
    if unquote(headers[_RECIPIENT]) != own_name:
        raise Unauthorized(f"Signature: made for another seller than {own_name}")
    return str(results[0].parameters["keyid"])
