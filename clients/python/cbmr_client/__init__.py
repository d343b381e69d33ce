"""A client for one cbmr seller."""

from cbmr_client._client import Client, ClientError

__all__ = ["Client", "ClientError"]
