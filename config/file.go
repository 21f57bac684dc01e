package config

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

const (
	publicMode os.FileMode = 0o644
	secretMode os.FileMode = 0o600
)

// createFile writes a file that must not exist yet. Run as root, it gives the file to the
// owner of the folder, so that a set-up made with sudo can be read by the service.
func createFile(path string, content []byte, mode os.FileMode) error {
	return createFileOwnedLike(filepath.Dir(path), path, content, mode)
}

func createFileOwnedLike(model, path string, content []byte, mode os.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err = errors.Join(err, copyOwner(model, f), f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func copyOwner(model string, f *os.File) error {
	info, err := os.Stat(model)
	if err != nil || os.Geteuid() != 0 {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return f.Chown(int(stat.Uid), int(stat.Gid))
	}
	return nil
}

// replaceFile changes a file's content in one step, so that a crash or a reload never meets half of it.
func replaceFile(path string, content []byte) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	draft := path + "." + rand.Text()
	if err := createFileOwnedLike(path, draft, content, secretMode); err != nil {
		return err
	}
	if err = os.Chmod(draft, info.Mode().Perm()); err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft))
	}
	return nil
}
