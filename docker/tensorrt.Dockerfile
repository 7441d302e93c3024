# ONNX Runtime with the TensorRT provider. UNTESTED: never built, and never run on a GPU.
# BASE is Debian or Ubuntu with CUDA 12, cuDNN 9 and TensorRT 10. This build needs a network.
ARG BASE=nvcr.io/nvidia/tensorrt:25.03-py3
FROM ${BASE}
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*
COPY requirements-gpu.txt /opt/
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --only-binary=:all: -r /opt/requirements-gpu.txt
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility NVIDIA_TF32_OVERRIDE=0
ENTRYPOINT ["/opt/venv/bin/python3"]
