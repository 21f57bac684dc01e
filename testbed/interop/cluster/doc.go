// Package cluster runs an operator of three mcfed processes on three nats-server processes, with a
// partner, and takes parts of it away. The tests have the build tag interop.
package cluster
