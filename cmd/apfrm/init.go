package main

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

//go:embed starter.yaml
var starter []byte

func init() { register(newInit) }

func newInit() *cobra.Command {
	return &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented experiment file to start from",
		Long: `Write a commented experiment file to start from.

FILE is problem.yaml unless given, and - is standard output. An existing file is never replaced.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file := "problem.yaml"
			if len(args) == 1 {
				file = args[0]
			}
			if file == "-" {
				_, err := cmd.OutOrStdout().Write(starter)
				return err
			}
			if filepath.Ext(file) == "" {
				file += ".yaml"
			}
			if err := writeStarter(file); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %[1]s. Edit it, then: apfrm check %[1]s && apfrm run %[1]s\n", file)
			return err
		},
	}
}

func writeStarter(file string) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return badInput(fmt.Errorf("%s already exists and is left as it is; give another name, as in `apfrm init mine.yaml`", file))
	} else if err != nil {
		return err
	}
	_, err = f.Write(starter)
	if err = errors.Join(err, f.Close()); err != nil {
		_ = os.Remove(file) // half a file would block the next attempt
	}
	return err
}
