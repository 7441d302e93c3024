# ONNX Runtime with the CUDA provider. UNTESTED on hardware: it has been built, but has met no GPU.
# BASE needs Python 3.11 as python3, libstdc++ and a shell. `jomp setup` puts the wheels of
# requirements-gpu.txt and requirements-cuda.txt in site/, so this build needs no network.
ARG BASE=docker.io/library/python:3.11-slim-bookworm
FROM ${BASE}
COPY site /opt/site
ARG NV=/opt/site/nvidia
# The NVIDIA Container Toolkit puts the driver in /usr/lib64 if it does not recognise the system.
ENV PYTHONPATH=/opt/site ORT_DISABLE_TELEMETRY=1 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility NVIDIA_TF32_OVERRIDE=0 \
    LD_LIBRARY_PATH=$NV/cublas/lib:$NV/cuda_nvrtc/lib:$NV/cuda_runtime/lib:$NV/cudnn/lib:$NV/cufft/lib:$NV/curand/lib:$NV/nvjitlink/lib:/usr/lib64
# The build fails if the provider, or a part of cuDNN, lacks any library but the driver's.
RUN for library in /opt/site/onnxruntime/capi/libonnxruntime_providers_cuda.so $NV/cudnn/lib/*.so.9; do \
        found=$(LD_TRACE_LOADED_OBJECTS=1 /lib64/ld-linux-x86-64.so.2 $library) || exit; \
        echo "$found" | while read -r line; do case $line in \
            libcuda.so.1*) ;; *"not found"*) echo "$library: $line"; exit 1 ;; \
        esac; done || exit; \
    done \
    && python3 -c "import numpy, onnx.inliner, onnx.reference, onnxruntime; from pydantic import *"
ENTRYPOINT ["python3"]
