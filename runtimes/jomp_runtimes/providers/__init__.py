"""ONNX Runtime's execution providers: how to reach them, and which kernels they have."""

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"
TENSORRT = "TensorrtExecutionProvider"
WEBGPU = "WebGpuExecutionProvider"
CPU_PROVIDERS = {CPU, "DnnlExecutionProvider", "XnnpackExecutionProvider", "ACLExecutionProvider"}
