// Package softphone tests the gateway with baresip, a plain SIP phone that knows nothing of MC.
// The tests need the build tag interop. They run in a network namespace of their own, because
// baresip binds wildcard addresses.
package softphone
