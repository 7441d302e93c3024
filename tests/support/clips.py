"""Small video files with known colours, made from the standards' formulas and not by FFmpeg."""

import av
import numpy as np

LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
BAR_COLOURS = np.array(
    [[255 * (bits >> place & 1) for place in range(3)] for bits in range(8)], np.uint8
)


def colour_bars(height=16):
    """Eight saturated bars, each 16 pixels wide."""
    return np.tile(BAR_COLOURS.repeat(16, axis=0), (height, 1, 1))


def bar_error(pixels):
    """The largest error at the centres of the bars."""
    return np.abs(pixels[len(pixels) // 2, 8::16].astype(int) - BAR_COLOURS).max()


def to_yuv(pixels, matrix="bt601", full_range=False, bits=8):
    """Planes [3, height, width] by ITU-T H.273."""
    kr, kb = LUMA_WEIGHTS[matrix]
    red, green, blue = pixels.transpose(2, 0, 1) / 255
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    chroma = np.stack([(blue - luma) / (2 - 2 * kb), (red - luma) / (2 - 2 * kr)])
    unit, peak = 1 << (bits - 8), (1 << bits) - 1
    if full_range:
        planes = [luma * peak, *(chroma * peak + 128 * unit)]
    else:
        planes = [(219 * luma + 16) * unit, *((224 * chroma + 128) * unit)]
    return np.clip(np.rint(planes), 0, peak).astype(np.uint8 if bits == 8 else "<u2")


def planar_bytes(planes, across=1, down=1):
    return planes[0].tobytes() + planes[1:, ::down, ::across].tobytes()


def write_y4m(path, frames, tags="F25:1 C444"):
    """RGB frames as BT.601 4:4:4 in limited range."""
    height, width = frames[0].shape[:2]
    body = b"".join(b"FRAME\n" + planar_bytes(to_yuv(frame)) for frame in frames)
    path.write_bytes(f"YUV4MPEG2 W{width} H{height} {tags}\n".encode() + body)
    return path


def write_container(path, frames, codec, matrix="bt601", full_range=False, prepare=None):
    """RGB frames as tagged 4:2:0 at 30 frames a second and a high rate."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=30, options={"qmax": "2", "b": "8M"})
        encoder = stream.codec_context
        encoder.height, encoder.width = frames[0].shape[:2]
        encoder.pix_fmt = "yuv420p"
        encoder.colorspace = {"bt709": 1, "bt601": 6, "bt2020": 9}[matrix]
        encoder.color_range = 2 if full_range else 1
        if prepare:
            prepare(stream)
        for pixels in frames:
            data = np.frombuffer(planar_bytes(to_yuv(pixels, matrix, full_range), 2, 2), np.uint8)
            frame = av.VideoFrame.from_ndarray(data.reshape(-1, encoder.width), format="yuv420p")
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def write_png(path, pixels):
    encoder = av.CodecContext.create("png", "w")
    encoder.height, encoder.width = pixels.shape[:2]
    encoder.pix_fmt = "rgb24"
    packets = encoder.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")) + encoder.encode()
    path.write_bytes(bytes(packets[0]))
    return path
