package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mcfed/mcfed/gateway/api"
)

func init() { commands = append(commands, newBackupCommand) }

type backup struct {
	File  string `json:"file"`
	Bytes int64  `json:"bytes"`
}

func newBackupCommand() *cobra.Command {
	cmd := remoteCommand(&cobra.Command{
		Use:   "backup FILE",
		Short: "Write a consistent copy of a running single node's state to a new file",
		Long: `Write a consistent copy of a running single node's state to a new file. It holds positions and a secret key.

To restore it, stop the node, move the folder store out of data_dir, and put the file there as store/records.db.`,
		Args: oneArgument("the file to write", "north.db"),
	}, writeBackup, func(t *table, b backup) { t.row(fmt.Sprintf("Wrote %s, of %d bytes", b.File, b.Bytes)) })
	cmd.ValidArgsFunction = nil // the shell offers files
	return cmd
}

// writeBackup gives the file its name only once it is whole and on disk. It replaces none, since
// that could be the node's own.
func writeBackup(ctx context.Context, c *api.Client, args []string) (backup, error) {
	path := args[0]
	if _, err := os.Lstat(path); err == nil {
		return backup{}, fmt.Errorf("%s exists already; name a new file", path)
	}
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".part-*")
	if err != nil {
		return backup{}, fmt.Errorf("%s cannot be written: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(f.Name())
	size, err := c.Backup(ctx, f)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return backup{}, err
	}
	return backup{path, size}, os.Rename(f.Name(), path)
}
