"""The dashboard's routers, in the order in which they are matched."""

from cbmr.api.dashboard import catalog, learning, login, overview, partner, partners

routers = [login.open_to_all, *(each.router for each in (login, overview, partners, partner, catalog, learning))]
# Last, since it takes every other address.
routers.append(login.unknown_pages)
