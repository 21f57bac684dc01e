package criteria

// Share returns the text to send to a partner. It is what Expand returns, except that with hideOrigin
// the centre of each near: tells only which cell of a 1 km grid the requester is in.
// Whoever matches c matches the text. The error is an *Error.
func (c *Criteria) Share(sharedLabels []string, hideOrigin bool) (string, error) {
	if c != nil && hideOrigin {
		c = newCriteria(c.root.withoutOrigin(false))
	}
	return c.Expand(sharedLabels)
}
