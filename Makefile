PYTHON ?= python3
BIN := .venv/bin

# Without cached bytecode, each worker and command compiles the project again, and each seller its migrations.
unexport PYTHONDONTWRITEBYTECODE

# More workers than cores, since many tests wait for a server. Each worker's numpy then needs no threads of its own.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal

.PHONY: run test test-long lint docs pin jose shopify-schema

run: .venv/.installed
	$(BIN)/cbmr demo $(ARGS)

test: .venv/.installed-dev
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/.installed-dev
	$(PYTEST) -m long $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

# Rewrites the generated references.
docs: .venv/.installed-dev
	$(BIN)/python -m tests.support.references

# Fetches the schemas of Shopify's Admin API, against which the tests run its queries. Needs npm.
SHOPIFY_PACKAGE := @shopify/dev-mcp@1.16.0
shopify-schema: .venv/.installed-dev
	mkdir -p .venv/share/shopify
	cd .venv/share/shopify && tar -xzf "$$(npm pack --silent $(SHOPIFY_PACKAGE))" --strip-components=3 \
		--wildcards 'package/dist/data/admin_20*.json.gz' && rm ./*.tgz

# Rewrites the pinned files from pyproject.toml. Needs uv.
PIN := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
pin:
	$(PIN) -o requirements.txt
	$(PIN) --extra dev --constraint requirements.txt -o requirements-dev.txt

# Rewrites the regulator's copy of npm's jose, with the parts that its frame uses. Needs npm.
JOSE := 6.3.1
JOSE_PARTS := calculateJwkThumbprint, compactDecrypt, compactVerify, decodeProtectedHeader, exportJWK, generateKeyPair
jose:
	cd "$$(mktemp -d)" && npm install --silent --no-audit jose@$(JOSE) esbuild \
	&& echo 'export { $(JOSE_PARTS) } from "jose";' | npx esbuild --bundle --format=esm --minify \
		--banner:js="$$(printf '/* jose $(JOSE), written here by `make jose`.\n\n%s\n*/' "$$(cat node_modules/jose/LICENSE.md)")" \
		> $(CURDIR)/service/cbmr/regulator/static/jose.js

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cbmr needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps -e .
	touch $@

.venv/.installed-dev: .venv/.installed requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@
