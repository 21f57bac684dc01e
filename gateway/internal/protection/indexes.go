package protection

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

const (
	// blockSize is how many packets each SSRC may send under one reservation.
	blockSize = 1 << 16
	// counts is how many indexes each end of a hop has: half of the 31 bits, without 0 and 1.
	counts = 1<<30 - 1

	// The record that holds the number of the last block that any node has reserved.
	indexKind, indexKey = "srtcp", "block"

	reserveTimeout, reserveRetry = 5 * time.Second, time.Second
)

// Indexes numbers the floor control that a node sends under an SPK. The SSRC and the SRTCP index are the
// nonce (RFC 7714 9.1), and must never come twice under one key. But the key serves every call, every node and
// both ends of the hop for months, and the SSRCs are the senders' own choice. So a node counts within a block that
// it has reserved in the store, and one end of the hop has the even indexes and the other the odd.
//
// Each block is above all earlier ones, so that no packet looks like a replay after a restart or a takeover.
// The zero value counts from the lowest index, and reserves nothing.
type Indexes struct {
	renew chan struct{}

	mu       sync.Mutex
	block    int64
	reserved bool
	last     [1 << 12]int64 // the last count of each SSRC, or of several that fall on one entry
}

// IndexOptions configures Indexes.
type IndexOptions struct {
	Store  *store.Store
	Config func() *config.Config
	Logger *slog.Logger
}

// KeepIndexes reserves the first block, if there is an SPK, and further ones as needed until stop is called.
func KeepIndexes(ctx context.Context, o IndexOptions) (x *Indexes, stop func()) {
	x = &Indexes{renew: make(chan struct{}, 1), block: blockAt(time.Now())}
	if x.reserve(ctx, o) != nil {
		x.Renew()
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { x.keep(ctx, o) })
	return x, func() {
		cancel()
		running.Wait()
	}
}

// Renew asks for a new block, as a node needs that may have taken over another's calls.
func (x *Indexes) Renew() {
	select {
	case x.renew <- struct{}{}:
	default:
	}
}

// Reloaded asks for a block if the node has none, since it may have been given its first key.
func (x *Indexes) Reloaded(*config.Config) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.reserved {
		x.Renew()
	}
}

// next returns the index for a packet. It never waits: if the store is away for the whole second half of
// a block, the count runs on beyond it, since a call must not lose its floor control.
func (x *Indexes) next(ssrc uint32, odd bool) uint32 {
	x.mu.Lock()
	defer x.mu.Unlock()
	last := &x.last[ssrc%uint32(len(x.last))]
	if *last = max(*last+1, x.block*blockSize); *last == x.block*blockSize+blockSize/2 {
		x.Renew()
	}
	index := 2 * uint32(*last%counts+1) //nolint:gosec // It is below 2^31.
	if odd {
		index++
	}
	return index
}

func (x *Indexes) keep(ctx context.Context, o IndexOptions) {
	var retry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-x.renew:
		case <-retry:
		}
		failedBefore := retry != nil
		retry = nil
		if err := x.reserve(ctx, o); err != nil {
			if retry = time.After(reserveRetry); !failedBefore && ctx.Err() == nil {
				o.Logger.Warn("numbers for protected floor control cannot be reserved until the store is back", "cause", err)
			}
		}
	}
}

func (x *Indexes) reserve(ctx context.Context, o IndexOptions) error {
	if !hasKeys(o.Config()) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, reserveTimeout)
	defer cancel()
	for {
		r, err := o.Store.Get(ctx, indexKind, indexKey)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		taken, _ := strconv.ParseInt(string(r.Value), 10, 64) // 0 before the first
		x.mu.Lock()
		block := max(taken+1, slices.Max(x.last[:])/blockSize+1, blockAt(time.Now()))
		x.mu.Unlock()
		if _, err = o.Store.Put(ctx, indexKind, indexKey, strconv.AppendInt(nil, block, 10), r.Revision); err == nil {
			x.mu.Lock()
			x.block, x.reserved = block, true
			x.mu.Unlock()
		}
		if !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
}

// blockAt returns the lowest block that is reserved at a time. It keeps a new or restored store from
// beginning where an earlier one did. At one an hour, the indexes last for 22 months.
func blockAt(now time.Time) int64 { return now.Unix() / 3600 }

func hasKeys(cfg *config.Config) bool {
	return len(cfg.Local.SPKs) > 0 || slices.ContainsFunc(cfg.Partners, func(p config.Partner) bool { return len(p.SPKs) > 0 })
}
