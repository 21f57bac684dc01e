package endpoint

import "net/netip"

// Origin is where a peer's signalling comes from. Both addresses are invalid for a part of this process.
type Origin struct {
	// Hop is the address that the message came from, which may be a proxy's.
	Hop netip.Addr
	// Device is the address from which the peer's own packets would come. It rests on what the
	// message says of itself, so it may decide whose packets are taken, and nothing else.
	Device netip.Addr
}

// OriginOf returns the origin of a message that came from hop. upstream has the address from which
// each proxy on the way got it, nearest first.
func OriginOf(hop netip.Addr, upstream []netip.AddrPort) Origin {
	o := Origin{Hop: hop.Unmap(), Device: hop.Unmap()}
	for _, earlier := range upstream {
		// A private address beyond a public one is behind the same NAT as that proxy.
		ip := earlier.Addr().Unmap()
		if !ip.IsValid() || ip.IsLoopback() && !o.Device.IsLoopback() || ip.IsPrivate() && !o.Device.IsPrivate() && !o.Device.IsLoopback() {
			break
		}
		o.Device = ip
	}
	return o
}
