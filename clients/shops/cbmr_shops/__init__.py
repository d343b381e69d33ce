"""The WordPress plug-in and the Shopify snippet. They are a package so that the dashboard can hand them out."""
