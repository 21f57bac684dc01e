package api

import (
	"context"
	"fmt"
	"io"
	"net/http"
)

// Backup writes a consistent copy of a single node's state to w, and returns its size. The copy
// holds positions and a secret key. After an error, what was written is of no use.
func (c *Client) Backup(ctx context.Context, w io.Writer) (int64, error) {
	body, err := c.open(ctx, http.MethodGet, "/backup", nil)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	size, err := io.Copy(w, body)
	if err != nil {
		return size, fmt.Errorf("the backup was cut short after %d bytes: %w", size, err)
	}
	return size, nil
}
