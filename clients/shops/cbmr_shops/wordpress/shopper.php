<?php
/**
 * Tells a shopper's browser their country, and a signed-in customer's id and its token once the identity key is set.
 *
 * A page cache may hand one shopper's page to the next, so no page holds any of these. loader.js asks with a POST.
 */

namespace Cbmr;

defined( 'ABSPATH' ) || exit;

/** What loader.js needs. It is the same for all guests, and for all signed-in customers. */
function shopper_settings(): array {
	$default_location = get_option( 'woocommerce_default_customer_address' );
	return array(
		'shopperAt'    => \WC_AJAX::get_endpoint( 'cbmr_shopper' ),
		'mustAsk'      => is_user_logged_in() || in_array( $default_location, array( 'geolocation', 'geolocation_ajax' ), true ),
		'usualCountry' => 'base' === $default_location ? wc_get_customer_default_location()['country'] : '',
	);
}

/** An address that the shopper gave counts only with their consent. */
function shoppers_country(): string {
	$customer = has_consent() ? WC()->customer : null;
	$given    = $customer ? ( $customer->get_shipping_country() ?: $customer->get_billing_country() ) : '';
	return (string) ( $given ?: wc_get_customer_default_location()['country'] ?? '' );
}

function named_user(): ?array {
	if ( ! is_user_logged_in() || '' === setting( 'identity_key' ) || ! has_consent() ) {
		return null;
	}
	$id = (string) get_current_user_id();
	return array( 'id' => $id, 'token' => hash_hmac( 'sha256', $id, setting( 'identity_key' ) ) );
}

function send_shopper(): void {
	wc_nocache_headers();
	// A cache that ignores those headers may still keep the answer to a GET.
	$is_post = 'POST' === ( $_SERVER['REQUEST_METHOD'] ?? '' );
	wp_send_json( $is_post ? array( 'country' => shoppers_country(), 'user' => named_user() ) : null );
}

add_action( 'wc_ajax_cbmr_shopper', __NAMESPACE__ . '\send_shopper' );
