cmake_minimum_required(VERSION 3.20)
project(heat LANGUAGES CXX)

find_package(bsdekit REQUIRED)
add_executable(heat heat.cpp)
target_link_libraries(heat PRIVATE bsdekit::baseline)  # or avx2, or avx512
