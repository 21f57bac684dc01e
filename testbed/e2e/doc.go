// Package e2e tests whole systems from outside: gateways in this process, linked
// over real sockets, and simulated radios. It holds only tests.
//
// The main path of each procedure is a scenario in testdata/scenarios, which
// `mcfed testbed run` also plays. Tests in Go look at what scenarios cannot: the
// information elements on the wire.
package e2e
