// Package border tests mcfed in front of an operator's own server, played by SIPp,
// against a second mcfed with the built-in server: directly, and through Kamailio.
// The tests have the build tag interop.
package border
