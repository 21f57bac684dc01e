package codecprogram

import (
	"errors"
	"fmt"

	"github.com/ebitengine/purego"
)

var errNoMemory = errors.New("the library could not make a coder")

// bind loads a shared library, and points Go function variables at its C functions.
func bind(file, debianPackage string, functions map[string]any) error {
	library, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return fmt.Errorf("%w; install %s", err, debianPackage)
	}
	for name, variable := range functions {
		address, err := purego.Dlsym(library, name)
		if err != nil {
			return fmt.Errorf("%w; install %s", err, debianPackage)
		}
		purego.RegisterFunc(variable, address)
	}
	return nil
}
