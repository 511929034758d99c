//go:build cgo

package export

/*
#cgo LDFLAGS: -ldl

#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// Places in OrtApi, the library's table of functions. Later versions only add to its end.
enum { apiVersion = 1, getErrorMessage = 2, createTensorAsOrtValue = 48, releaseStatus = 93, releaseValue = 96 };

// findAPI returns that table, or NULL if the library is not loaded.
static void **findAPI(const char *library) {
	void *handle = dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
	if (handle == NULL) {
		return NULL;
	}
	void **base = ((void **(*)(void))dlsym(handle, "OrtGetApiBase"))();
	dlclose(handle);
	return ((void **(*)(uint32_t))base[0])(apiVersion);
}

// createTensor returns NULL, or a message for the caller to free.
static char *createTensor(void **api, void *allocator, const int64_t *shape, size_t rank, int type, void **value) {
	typedef void *(*create)(void *, const int64_t *, size_t, int, void **);
	void *status = ((create)api[createTensorAsOrtValue])(allocator, shape, rank, type, value);
	if (status == NULL) {
		return NULL;
	}
	char *message = strdup(((const char *(*)(void *))api[getErrorMessage])(status));
	((void (*)(void *))api[releaseStatus])(status);
	return message;
}

static void destroyTensor(void **api, void *value) { ((void (*)(void *))api[releaseValue])(value); }
*/
import "C"

import (
	"fmt"
	"unsafe"

	ort "github.com/yalue/onnxruntime_go"

	"github.com/apfrm/apfrm/internal/onnx"
)

// onnxruntime_go makes tensors in Go's memory only, and copies every result there. So this file calls the library for a
// tensor in a device's memory, and relies on two of that package's types being a bare handle each.
var (
	_ [unsafe.Sizeof(uintptr(0))]byte = [unsafe.Sizeof(ort.Allocator{})]byte{}
	_ [unsafe.Sizeof(uintptr(0))]byte = [unsafe.Sizeof(ort.ValueInternalData{})]byte{}
)

// deviceTensor is a float64 tensor that can be an input or an output of a run, and cannot be read from Go.
type deviceTensor struct {
	ort.Value // nil: a run asks only for GetInternals
	api       *unsafe.Pointer
	handle    unsafe.Pointer
}

func newDeviceTensor(library string, allocator *ort.Allocator, shape ort.Shape) (*deviceTensor, error) {
	path := C.CString(library)
	defer C.free(unsafe.Pointer(path))
	api := C.findAPI(path)
	if api == nil {
		return nil, fmt.Errorf("%s is no longer loaded", library)
	}
	var handle unsafe.Pointer
	from, sizes := *(*unsafe.Pointer)(unsafe.Pointer(allocator)), (*C.int64_t)(unsafe.Pointer(&shape[0]))
	if message := C.createTensor(api, from, sizes, C.size_t(len(shape)), C.int(onnx.Double), &handle); message != nil {
		defer C.free(unsafe.Pointer(message))
		return nil, fmt.Errorf("onnxruntime could not make a tensor on the device (%s)", C.GoString(message))
	}
	return &deviceTensor{api: api, handle: handle}, nil
}

func (t *deviceTensor) GetInternals() *ort.ValueInternalData {
	return (*ort.ValueInternalData)(unsafe.Pointer(&t.handle))
}

func (t *deviceTensor) Destroy() error {
	C.destroyTensor(t.api, t.handle)
	return nil
}
