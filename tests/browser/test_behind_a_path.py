import pytest
from playwright.sync_api import expect

from tests.support.ports import free_ports


@pytest.mark.long
def test_the_apis_reference_and_the_dashboard_work_under_a_proxys_path(page, proxy, sqlite_shops):
    shop, port = sqlite_shops(), free_ports()
    proxy("nginx", f"server {{ listen 127.0.0.1:{port}; location /cbmr/ {{ proxy_pass {shop.url}/; }} }}", port)
    page.goto(f"http://127.0.0.1:{port}/cbmr/docs/")
    page.get_by_role("button", name="/healthz").first.click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"http://127.0.0.1:{port}/cbmr/healthz") as answer:
        page.get_by_role("button", name="Execute").click()
    assert answer.value.status == 200
    page.goto(f"http://127.0.0.1:{port}/cbmr/dashboard/")
    expect(page.get_by_label("Admin key")).to_be_visible()
