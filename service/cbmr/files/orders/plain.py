"""Any table with one order line a row."""

from cbmr.files.table import ORDER_PARTS, Layout

LAYOUT = Layout(
    "order lines",
    {
        "order": "order id, order, order number, order no, order ref, order reference, invoice no, invoice, "
        "invoice number, invoice id, transaction id, transaction no, transaction, basket id, receipt, receipt no, "
        "receipt number, sale id, bill no, ticket, increment id",
        # "Item ID" is often the line's own number, and "Item" its name.
        "item": "sku, product sku, item sku, product id, stock code, product code, item code, item id, item number, "
        "article number, item, product, product name, item name, item description",
        "title": "title, product name, item name, product title, description, item, product",
        "quantity": "quantity, qty, qty ordered, quantity ordered, qty sold, quantity sold, item quantity, units, "
        "quantity refund",
        "price": "unit price, price, item price, item cost",
        "date": "date, order date, invoice date, sale date, created at, date created, ordered at, "
        "purchase date, timestamp",
        # A column headed just "Customer" usually holds names, so it is read only if the operator asks for it.
        "customer": "customer id, user id, customer number, customer no, client id, shopper id, buyer id, "
        "customer user id, member id, member number",
        "cancelled": "cancelled at, canceled at",
        "returned": "cancelled, canceled, returned, refunded, is return",
        "status": "order status, status",
        "line_status": "financial status, payment status, transaction type, event type, type",
    },
    required=["order", "item"],
)
# Without an order's number, what one customer bought on one day is taken as an order.
BY_CUSTOMER = LAYOUT._replace(required=["customer", "date", "item"])
IN_TWO_COLUMNS = LAYOUT._replace(
    columns={**LAYOUT.columns, "order": "", **dict.fromkeys(ORDER_PARTS, "")}, required=[*ORDER_PARTS, "item"]
)
