"""The operator's pages. The server renders them, and they run no script."""

from cbmr.api.dashboard import catalog, learning, login, overview, partner, partners

routers = [login.door, *(each.router for each in (login, overview, partners, partner, catalog, learning))]
# Last, since it takes every other address.
routers.append(login.elsewhere)
