// Package api is the admin API of a node, /api/v1, as Go types and a [Client]. The node serves the
// same description as an OpenAPI file at /api/v1/openapi.yaml. This package knows nothing of how a
// node works.
package api
