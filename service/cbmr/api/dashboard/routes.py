"""The dashboard's routers, in the order in which they are matched."""

from cbmr.api.dashboard import catalog, checks, learning, login, overview, partner, partners, storefront

_PAGES = (login, overview, partners, partner, catalog, learning, storefront, checks)
routers = [login.open_to_all, *(each.router for each in _PAGES)]
# Last, since it takes every other address.
routers.append(login.unknown_pages)
