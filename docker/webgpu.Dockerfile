# ONNX Runtime with the WebGPU provider, on Vulkan. SwiftShader, from Debian's Chromium, is the
# software adapter. Mesa drives Intel and AMD GPUs, and NVIDIA's driver, which comes from the host,
# needs libEGL and libXext. Real GPUs are UNTESTED.
# BASE is Debian with Python 3.11 as python3, libstdc++, a shell, and either those packages or apt.
ARG BASE=docker.io/library/python:3.11-slim-bookworm
FROM ${BASE}
RUN test -f /usr/lib/chromium/vk_swiftshader_icd.json \
    || (apt-get update && apt-get install -y --no-install-recommends \
        chromium-common libegl1 libvulkan1 libxext6 mesa-vulkan-drivers)
COPY site /opt/site
ENV PYTHONPATH=/opt/site ORT_DISABLE_TELEMETRY=1 NVIDIA_DRIVER_CAPABILITIES=graphics,utility
RUN python3 -c "import numpy, onnx.inliner, onnx.reference, onnxruntime; from pydantic import *"
ENTRYPOINT ["python3"]
