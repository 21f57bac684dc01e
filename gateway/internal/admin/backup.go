package admin

import (
	"io"
	"net/http"
	"strconv"
)

// backup sends a copy of the node's state. Its length goes first, so that a copy that was cut short shows.
func (s *Server) backup(w http.ResponseWriter, r *http.Request) {
	if s.options.Backup == nil {
		fail(w, refuse(http.StatusConflict, "store.url is set, so the state is in NATS; back up its stream with NATS's tools"))
		return
	}
	begun := false
	err := s.options.Backup(func(size int64) io.Writer {
		begun = true
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		return w
	})
	switch {
	case err == nil:
		s.log.Info("the API gave out a backup", "caller", r.RemoteAddr)
	case begun:
		s.log.Warn("a backup was cut short", "caller", r.RemoteAddr, "error", err)
	default:
		fail(w, err)
	}
}
