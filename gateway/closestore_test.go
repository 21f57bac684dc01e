package gateway

// CloseStore makes every write fail from now on.
func (n *Node) CloseStore() error { return n.store.Close() }
