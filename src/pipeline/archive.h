// Values as bytes, and back. One function, `serialise`, lists a class's members for both ways.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "certipose/error.h"

namespace certipose::internal {

/// A specialisation lists the members of a class that has no `serialise` of its own.
template <typename Value>
struct Members {};

/// Writes or reads, in this machine's byte order:
/// - a class by its member `serialise(archive)`, or by a specialisation of Members;
/// - an optional as a flag and its value, and a container as its size and its items;
/// - anything else that owns no memory as it lies there.
template <bool Reads>
class Archive {
 public:
  static constexpr bool kReads = Reads;

  /// What has been written, or is left to read.
  std::conditional_t<Reads, std::string_view, std::string> bytes;
  /// Of the layout. What a version added is passed only from that version on.
  std::uint32_t version = 0;

  template <typename... Values>
  void operator()(Values&... values) {
    (pass(values, Best()), ...);
  }

 private:
  struct Last {};
  struct Third : Last {};
  struct Second : Third {};
  struct Best : Second {};

  template <typename Value>
  auto pass(Value& value, Best) -> decltype(value.serialise(*this)) {
    value.serialise(*this);
  }

  template <typename Value>
  auto pass(Value& value, Best) -> decltype(Members<Value>::serialise(*this, value)) {
    Members<Value>::serialise(*this, value);
  }

  template <typename Value>
  void pass(std::optional<Value>& value, Second) {
    bool is_set = value.has_value();
    (*this)(is_set);
    if constexpr (Reads) {
      value.reset();
      if (is_set) value.emplace();
    }
    if (is_set) (*this)(*value);
  }

  template <typename Value, std::size_t N>
  void pass(std::array<Value, N>& values, Second) {
    for (Value& value : values) (*this)(value);
  }

  template <typename First, typename Other>
  void pass(std::pair<First, Other>& pair, Second) {
    (*this)(const_cast<std::remove_const_t<First>&>(pair.first), pair.second);
  }

  template <typename Items, typename = typename Items::allocator_type>
  void pass(Items& items, Third) {
    using Item = typename Items::value_type;
    std::uint64_t size = items.size();
    (*this)(size);
    if constexpr (Reads) {
      items.clear();
      for (; size > 0; --size) {
        typename Unkeyed<Item>::Type item{};
        (*this)(item);
        items.insert(items.end(), std::move(item));
      }
    } else {
      for (const Item& item : items) (*this)(const_cast<Item&>(item));
    }
  }

  template <typename Value>
  void pass(Value& value, Last) {
    static_assert(std::is_trivially_destructible_v<Value> && !std::is_pointer_v<Value>);
    if constexpr (Reads) {
      if (bytes.size() < sizeof(Value)) throw InputError("it is damaged: a list runs past its end");
      std::memcpy(static_cast<void*>(&value), bytes.data(), sizeof(Value));
      bytes.remove_prefix(sizeof(Value));
    } else {
      bytes.append(reinterpret_cast<const char*>(&value), sizeof(Value));
    }
  }

  template <typename Item>
  struct Unkeyed {
    using Type = Item;
  };
  template <typename Name, typename Value>
  struct Unkeyed<std::pair<const Name, Value>> {
    using Type = std::pair<Name, Value>;
  };
};

}  // namespace certipose::internal
