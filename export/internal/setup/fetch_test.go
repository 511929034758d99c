package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const content = "a library"

var sources = func() []source {
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte(content)))
	return []source{fromPip("any", "lib", sum), fromNpm("lib", sum)}
}()

// useClients puts first on the path a pip and an npm that deliver the given library, or fail if it
// is empty.
func useClients(t *testing.T, pip, npm string) {
	var wheel, tarball bytes.Buffer
	zipper := zip.NewWriter(&wheel)
	entry, err := zipper.Create(capi + "lib")
	if err != nil {
		t.Fatal(err)
	}
	_, zipErr := entry.Write([]byte(pip))
	packer := gzip.NewWriter(&tarball)
	archive := tar.NewWriter(packer)
	err = archive.WriteHeader(&tar.Header{Name: napi + "lib", Size: int64(len(npm))})
	_, tarErr := archive.Write([]byte(npm))
	err = errors.Join(err, zipErr, tarErr, zipper.Close(), archive.Close(), packer.Close())

	dir := t.TempDir()
	client := func(name, library, file string, data []byte) error {
		script := fmt.Sprintf("#!/bin/sh\ncp '%s' .\n", filepath.Join(dir, file))
		if library == "" {
			script = "#!/bin/sh\necho no network; exit 1\n"
		}
		return errors.Join(os.WriteFile(filepath.Join(dir, file), data, 0o644), os.WriteFile(filepath.Join(dir, name), []byte(script), 0o755))
	}
	if err := errors.Join(err, client("python3", pip, "p.whl", wheel.Bytes()), client("npm", npm, "p.tgz", tarball.Bytes())); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir+string(os.PathListSeparator)+os.Getenv("PATH"))
}

func TestFetch(t *testing.T) {
	for _, c := range []struct{ name, before, pip, npm, failure string }{
		{name: "with pip", pip: content},
		{name: "with npm where pip fails", npm: content},
		{name: "with npm where pip's file is wrong", pip: "altered", npm: content},
		{name: "already there", before: content},
		{name: "damaged since", before: "a lib", pip: content},
		{name: "offline", failure: "no network"},
		{name: "wrong everywhere", pip: "altered", npm: "altered", failure: "not the pinned"},
	} {
		t.Run(c.name, func(t *testing.T) {
			useClients(t, c.pip, c.npm)
			target := filepath.Join(t.TempDir(), "library")
			if c.before != "" {
				if err := os.WriteFile(target, []byte(c.before), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			err := fetch("it", target, sources)
			got, _ := os.ReadFile(target)
			left, _ := os.ReadDir(filepath.Dir(target))
			if c.failure == "" && (err != nil || string(got) != content || len(left) != 1) {
				t.Errorf("got %q among %d files, %v", got, len(left), err)
			}
			if c.failure != "" && (err == nil || !strings.Contains(err.Error(), c.failure) || len(left) != 0) {
				t.Errorf("left %d files, %v; want none and %q", len(left), err, c.failure)
			}
		})
	}
}
