package main

import "github.com/apfrm/apfrm/export/internal/cache"

// source is a package that holds files we need.
type source struct {
	client string // "pip" or "npm"
	spec   string // its name and version, as the client takes them
	wheel  string // for pip, the platform tag
	// files are installed side by side. The first takes the name that the caller asks for, and the
	// others keep theirs.
	files []member
}

// member is a file in a package.
type member struct{ path, sha256 string }

const (
	version = cache.RuntimeVersion
	capi    = "onnxruntime/capi/"
	napi    = "package/bin/napi-v6/"
)

func fromPip(wheel, file, sum string) source {
	return source{"pip", "onnxruntime==" + version, wheel, []member{{capi + file, sum}}}
}

func fromNpm(file, sum string) source {
	return source{"npm", "onnxruntime-node@" + version, "", []member{{napi + file, sum}}}
}

// cpuSources lists by platform where onnxruntime can be had, the smaller download first.
var cpuSources = map[string][]source{
	"linux/amd64": {
		fromPip("manylinux_2_28_x86_64", "libonnxruntime.so."+version, "fc44112fbe06d7d689c57e11d3862031f64711007e4ee020f8eed5185fd2c1d3"),
		fromNpm("linux/x64/libonnxruntime.so.1", "f19a4da48c4c65e0cdccff82354482f657fa91a3455b66174195b94ca55b0e6f"),
	},
	"linux/arm64": {
		fromPip("manylinux_2_28_aarch64", "libonnxruntime.so."+version, "8aa3b76b28c778a2b1dd660d34161adb1d508c9ccd04ff9dc80e26eca5df8467"),
		fromNpm("linux/arm64/libonnxruntime.so.1", "152fb7d2f4f06acc5a38627fbca3e56ba2a9b984cb060d2ac500ac272afbb9ba"),
	},
	"darwin/arm64": {
		fromPip("macosx_14_0_arm64", "libonnxruntime."+version+".dylib", "f8b06155feece624e55e49124340eea279da812529ae6fbc46a9f2be9c9cad2e"),
		fromNpm("darwin/arm64/libonnxruntime.1.dylib", "9a362365243b56da98a2ad65128a32d6f8066d1f39ce697e0fce997adf0586dc"),
	},
}

var gpuSources = map[string][]source{
	"linux/amd64": {{"pip", "onnxruntime-gpu==" + version, "manylinux_2_28_x86_64", []member{
		{capi + "libonnxruntime.so." + version, "5104254339ecadae808da771bd0b63b240f0dbd466514234905e54372435c303"},
		{capi + "libonnxruntime_providers_shared.so", "086ec1d5388f64153d9c63470d126693db9a182c8ce236d3a1119068471b8a0d"},
		{capi + "libonnxruntime_providers_cuda.so", "d5290158115fa5569a3fe8f1f4037ee9b0e86658a96e52f852bbb7039aa88137"},
	}}},
}

// headerSources holds NVIDIA's cuda.h, of the release that gorgonia.org/cu is written for. Later
// drivers keep its functions.
var headerSources = []source{{"pip", "nvidia-cuda-runtime-cu12==12.9.79", "manylinux2014_x86_64", []member{
	{"nvidia/cuda_runtime/include/cuda.h", "fda3285d055a9f05e40cd76352f9f073d0ab45d42fb5bb0db4bb33b0df506d28"},
}}}
