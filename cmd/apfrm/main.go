// Command apfrm solves Fokker-Planck equations.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

const overview = `Solve Fokker-Planck equations: from an SDE to its density at every time, with a verdict on the error.
The method is chosen for the problem: a mesh, a tensor train, a potential, or a learned probability flow.

Start with "apfrm run gmm2", or write your own problem with "apfrm init".

Results go to standard output, progress and messages to standard error. Exit status: 0 done,
1 failed, 2 bad usage or input, 3 finished but the solution failed its checks.`

// Exit statuses.
const (
	exitDone     = 0
	exitFailed   = 1
	exitBadInput = 2
	exitVerdict  = 3
)

// errVerdict ends a command whose run finished but failed its checks.
var errVerdict = errors.New("the solution failed its checks")

// verbs make the subcommands. Each verb's file registers its own from init.
var verbs []func() *cobra.Command

func register(verb func() *cobra.Command) { verbs = append(verbs, verb) }

// badInput marks err, unless it is nil, as the user's to mend.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return &pipeline.InputError{Err: err}
}

// ballastBytes are never touched, so they take no memory. They spare a short run a collection every few megabytes.
const ballastBytes = 16 << 20

func main() {
	ballast := make([]byte, ballastBytes)
	status := execute(interruptible(), os.Args[1:])
	runtime.KeepAlive(ballast)
	os.Exit(status)
}

func execute(ctx context.Context, args []string) int {
	root := &cobra.Command{
		Use:           "apfrm",
		Short:         "Solve Fokker-Planck equations",
		Long:          overview,
		Version:       stages.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	started := false // whether cobra accepted the command line
	for _, verb := range verbs {
		cmd := verb()
		run := cmd.RunE
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			started = true
			if err := kernel.Check(); err != nil {
				return badInput(err)
			}
			return run(cmd, args)
		}
		root.AddCommand(cmd)
	}
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	fmt.Fprintln(os.Stderr, "apfrm:", strings.ReplaceAll(err.Error(), context.Canceled.Error(), errInterrupted.Error()))
	if !started {
		fmt.Fprintf(os.Stderr, "usage: %s\nSee `%s --help`.\n", cmd.UseLine(), cmd.CommandPath())
		return exitBadInput
	}
	return exitStatus(err)
}

func exitStatus(err error) int {
	var input *pipeline.InputError
	var path *sde.PathError
	switch {
	case errors.Is(err, errVerdict):
		return exitVerdict
	case errors.As(err, &input), errors.As(err, &path):
		return exitBadInput
	}
	return exitFailed
}
