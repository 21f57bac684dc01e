// Package jaeger tests traces against a real Jaeger, and metrics and the example alert rules
// against Prometheus's promtool. Its tests need the build tag interop.
package jaeger
