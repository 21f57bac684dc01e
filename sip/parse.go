package sip

import "errors"

// Parse reads one whole message, as from a datagram.
func Parse(data []byte) (*Message, error) { return nil, errors.ErrUnsupported }
