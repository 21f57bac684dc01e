package gateway

// NotePause makes the node act as if it had just woken from a pause.
func (n *Node) NotePause() { n.cluster.NotePause() }
