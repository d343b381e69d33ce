"""The operator's pages. The server renders them, and they run no script."""

from cbmr.api.dashboard import catalog, learning, overview, partner, partners
from cbmr.api.dashboard import login as signing_in

routers = [signing_in.door, *(each.router for each in (signing_in, overview, partners, partner, catalog, learning))]
# Last, since it takes every other address.
routers.append(signing_in.elsewhere)
