package border

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// serverLookup is the interval at which the name of the operator's own server is looked up again.
const serverLookup = 10 * time.Second

// findServer learns the addresses by which the operator's own server is known.
// If a look-up fails, the last ones stay.
func (b *Border) findServer(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, serverLookup/2)
	defer cancel()
	last := *b.serverAddresses.Load()
	var addresses []netip.Addr
	for _, server := range b.settings.Load().Local.ServerAddresses() {
		found, err := sip.Resolve(ctx, cmp.Or(b.options.Resolver, net.DefaultResolver), server.String())
		if err != nil && len(last) == 0 {
			b.telemetry.Logger().Warn("local.server cannot be looked up; its requests are refused until it can", "error", err)
		}
		if err != nil {
			addresses = append(addresses, last...)
		}
		for _, a := range found {
			addresses = append(addresses, a.AddrPort.Addr())
		}
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	b.serverAddresses.Store(new(slices.Compact(addresses)))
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
