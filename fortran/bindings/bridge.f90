!> The functions of bridge.c. A slot is a hook's position in the tuple that Python passed, from 0.
module millesime_bridge
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_ptr
   implicit none (type, external)
   private
   public :: bridge_scalar, bridge_vector, bridge_system, bridge_text, bridge_halted, bridge_out_of_memory, &
      bridge_export, bridge_curve, bridge_indexed, bridge_surface, bridge_field

   interface
      real(c_double) function bridge_curve(bridge, slot, u) bind(c, name="millesime_curve")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot
         real(c_double), value, intent(in) :: u
      end function bridge_curve

      real(c_double) function bridge_indexed(bridge, slot, i, x) bind(c, name="millesime_indexed")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, i
         real(c_double), value, intent(in) :: x
      end function bridge_indexed

      real(c_double) function bridge_surface(bridge, slot, t, v) bind(c, name="millesime_surface")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot
         real(c_double), value, intent(in) :: t, v
      end function bridge_surface

      subroutine bridge_field(bridge, slot, n, t, v, out) bind(c, name="millesime_field")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, n
         real(c_double), intent(in) :: t(n), v(n)
         real(c_double), intent(inout) :: out(n)
      end subroutine bridge_field

      real(c_double) function bridge_scalar(bridge, slot, n, x) bind(c, name="millesime_scalar")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, n
         real(c_double), intent(in) :: x(n)
      end function bridge_scalar

      subroutine bridge_vector(bridge, slot, n, x, rows, columns, out) bind(c, name="millesime_vector")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, n, rows, columns
         real(c_double), intent(in) :: x(n)
         real(c_double), intent(inout) :: out(max(columns, 1), rows)
      end subroutine bridge_vector

      subroutine bridge_system(bridge, slot, n, t, y, count, parameters, rows, columns, out) bind(c, name="millesime_system")
         import :: c_double, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, n, count, rows, columns
         real(c_double), value, intent(in) :: t
         real(c_double), intent(in) :: y(n), parameters(count)
         real(c_double), intent(inout) :: out(max(columns, 1), max(rows, 1))
      end subroutine bridge_system

      subroutine bridge_text(bridge, slot, length, text) bind(c, name="millesime_text")
         import :: c_char, c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
         integer(c_int), value, intent(in) :: slot, length
         character(kind=c_char), intent(in) :: text(length)
      end subroutine bridge_text

      integer(c_int) function bridge_halted(bridge) bind(c, name="millesime_halted")
         import :: c_int, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
      end function bridge_halted

      subroutine bridge_out_of_memory(bridge) bind(c, name="millesime_out_of_memory")
         import :: c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge
      end subroutine bridge_out_of_memory

      subroutine bridge_export(bridge, bytes, rows, columns, table) bind(c, name="millesime_export")
         import :: c_int, c_int64_t, c_ptr
         implicit none (type, external)
         type(c_ptr), value, intent(in) :: bridge, table
         integer(c_int), value, intent(in) :: bytes
         integer(c_int64_t), value, intent(in) :: rows, columns
      end subroutine bridge_export
   end interface
end module millesime_bridge
