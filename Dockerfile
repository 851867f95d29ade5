# docs/deployment.md explains the options. The last stage, without PyTorch, is the default.
FROM python:3.11-slim AS source
COPY . /source

FROM python:3.11-slim AS base
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 BMUI_PORT=8765
RUN --mount=from=source,source=/source,target=/source,rw \
    pip install -c /source/constraints.txt "/source[dynamixel,feetech]"
# On ARM, pylsl comes without liblsl. MNE-LSL's wheel holds one, and pylsl looks in Python's lib.
RUN python -c "import pylsl" 2>/dev/null || ( \
    pip install --no-deps --only-binary :all: --target /tmp/wheel mne-lsl==1.14.0 \
    && cp /tmp/wheel/mne_lsl/lsl/lib/liblsl.so.* /usr/local/lib/liblsl.so \
    && rm -r /tmp/wheel && python -c "import pylsl" )
RUN useradd --create-home --groups dialout bmui && install -d -o bmui /home/bmui/bmui-data
WORKDIR /home/bmui
EXPOSE 8765
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-m", "bmui.server.web.health"]
ENTRYPOINT ["bmui"]
CMD ["demo", "--no-browser"]

FROM base AS train
RUN --mount=from=source,source=/source,target=/source,rw \
    pip install -c /source/constraints.txt "/source[train]"
USER bmui

FROM base AS serve
USER bmui
