// Package torture gives the messages of RFC 4475 to the parser and to a real mcfed process.
// The tests have the build tag interop, and read the messages from $MCFED_SHARED.
package torture
