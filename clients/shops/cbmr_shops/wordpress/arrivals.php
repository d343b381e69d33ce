<?php
/**
 * Carries the refs with which a shopper came from other sites to their next order, as the order's own detail.
 *
 * Under the scope `order`, the whole order earns through the last that is a partner's. Only the service knows which
 * that is, so the order gets several, the latest last. It also names those that an earlier order has used: one of them
 * may still be on a line, and must then earn on that line alone.
 */

namespace Cbmr;

defined( 'ABSPATH' ) || exit;

const ARRIVALS_COOKIE = 'cbmr_arrivals';
const MOST_ARRIVALS   = 10;
const USED_DETAIL     = '_cbmr_used_refs';

/** By ref: when it came, and the order that has used it, or 0. The oldest is first. */
function stored_arrivals(): array {
	$cookie   = $_COOKIE[ ARRIVALS_COOKIE ] ?? '';
	$arrivals = array();
	foreach ( is_string( $cookie ) && has_consent() ? explode( '..', $cookie ) : array() as $entry ) {
		$is_valid = preg_match( '/^(' . REF_PATTERN . ')\.(\d{1,12})\.(\d{1,18})$/D', $entry, $parts );
		if ( $is_valid && (int) $parts[2] > time() - seconds_kept() ) {
			$arrivals[ $parts[1] ] = array( 'at' => (int) $parts[2], 'order' => (int) $parts[3] );
		}
	}
	return $arrivals;
}

function store_arrivals( array $arrivals ): void {
	$entries = array();
	foreach ( array_slice( $arrivals, -MOST_ARRIVALS, null, true ) as $ref => $each ) {
		$entries[] = "$ref.{$each['at']}.{$each['order']}";
	}
	$_COOKIE[ ARRIVALS_COOKIE ] = implode( '..', $entries );
	// A page cache must not hand this shopper's cookie to the next.
	wc_nocache_headers();
	wc_setcookie( ARRIVALS_COOKIE, $_COOKIE[ ARRIVALS_COOKIE ], time() + seconds_kept(), is_ssl(), true );
}

function remember_arrival( $ref ): void {
	$arrivals = stored_arrivals();
	if ( is_string( $ref ) && preg_match( '/^' . REF_PATTERN . '$/D', $ref ) && has_consent() && ! isset( $arrivals[ $ref ] ) ) {
		store_arrivals( $arrivals + array( $ref => array( 'at' => time(), 'order' => 0 ) ) );
	}
}

function put_arrivals_on_order( $order ): void {
	$order    = wc_get_order( $order );
	$arrivals = stored_arrivals();
	$free     = array();
	foreach ( $order ? $arrivals : array() as $ref => $each ) {
		if ( is_free_for( $each, $order ) ) {
			$free[]                    = $ref;
			$arrivals[ $ref ]['order'] = $order->get_id();
		}
	}
	$used = array_diff( array_keys( $order ? $arrivals : array() ), $free );
	if ( $used ) {
		$order->update_meta_data( USED_DETAIL, implode( ',', $used ) );
		$order->save_meta_data();
	}
	if ( $free ) {
		$order->update_meta_data( LINE_DETAIL, implode( ',', $free ) );
		$order->save_meta_data();
		store_arrivals( $arrivals );
	}
}

add_action(
	'template_redirect',
	function () {
		// A link on the shop's own page is its own recommendation, and must not push a partner's ref out.
		if ( isset( $_GET['cbmr_ref'] ) && 'same-origin' !== ( $_SERVER['HTTP_SEC_FETCH_SITE'] ?? '' ) ) {
			remember_arrival( wp_unslash( $_GET['cbmr_ref'] ) );
		}
	},
	// Before WordPress redirects to the page's proper address.
	1
);

// A cache may have served the first page, or consent may have come after it. Its address still holds the ref.
function remember_arrival_of_last_page(): void {
	wp_parse_str( (string) wp_parse_url( (string) wp_get_raw_referer(), PHP_URL_QUERY ), $query );
	remember_arrival( $query['cbmr_ref'] ?? null );
}

add_action( 'woocommerce_add_to_cart', __NAMESPACE__ . '\remember_arrival_of_last_page' );
// Before the lines get their refs, so that the service never reads a used ref without the note that it is used.
add_action( 'woocommerce_checkout_order_processed', __NAMESPACE__ . '\put_arrivals_on_order', 9 );
add_action( 'woocommerce_store_api_checkout_order_processed', __NAMESPACE__ . '\put_arrivals_on_order', 9 );
