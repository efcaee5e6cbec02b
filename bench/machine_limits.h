// What one core can do at best, measured on the spot.
#pragma once

namespace certipose::bench {

/// Bytes a second, streaming through arrays that hold `bytes` in all, so that the limit is that of
/// whichever cache, or of main memory, a kernel of this size works in.
double stream_bandwidth(double bytes);

/// Floating-point operations a second, in independent multiply-adds on registers.
double peak_operation_rate();

}  // namespace certipose::bench
