// Package mc reads and writes the bodies and headers of Mission Critical
// signalling: MCPTT (TS 24.379), MCData (TS 24.282) and MCVideo (TS 24.281).
//
// One set of types serves all three services, so callers never see the element
// names that differ between them. Reading is tolerant of syntax and strict about
// meaning: a body that two readers could understand differently is refused,
// because identity checks rest on what is read here. What the standards lack is
// carried in the namespace urn:mcfed:ext:1.
//
// The package knows no policy, no transport and no state.
package mc

// Limits on what is read. They are far above real use: the default participant
// limit is 5,000.
const (
	MaxDepth      = 32     // nesting of XML elements
	MaxAttributes = 64     // on one XML element, namespace declarations included
	MaxEntries    = 50_000 // users in one list or conference document
	MaxParts      = 32     // parts of a multipart body
)
