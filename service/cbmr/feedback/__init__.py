"""POST /feedback: records the purchases, refunds, views and clicks that a storefront reports."""
