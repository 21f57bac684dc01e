package border

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// serverLookup is the interval at which the name of the operator's own server is looked up again.
const serverLookup = 10 * time.Second

// findServer learns the addresses by which the operator's own server is known.
// If the look-up fails, the last ones stay.
func (b *Border) findServer(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, serverLookup/2)
	defer cancel()
	server := b.settings.Load().Local.Server
	found, err := sip.Resolve(ctx, cmp.Or(b.options.Resolver, net.DefaultResolver), server.String())
	if err != nil {
		if len(*b.serverAddresses.Load()) == 0 {
			b.telemetry.Logger().Warn("local.server cannot be looked up; its requests are refused until it can", "error", err)
		}
		return
	}
	addresses := make([]netip.Addr, len(found))
	for i, a := range found {
		addresses[i] = a.AddrPort.Addr()
	}
	b.serverAddresses.Store(&addresses)
}

func (b *Border) followServer(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(serverLookup):
			b.findServer(ctx)
		}
	}
}
